"""What `tools/docs` builds the site with."""
