"""Ways to tell a right answer that share no code with streamtv."""
