"""Tables in and results out. Nothing here is public.

Reading is a chain of generators, each of which passes on at once whatever is complete:

    source (bytes) -> text (whole lines) -> rows (cells) -> table (arrays)

`table` asks `columns` which cells matter, and `numbers` and `times` what they mean. A stage that meets a
fault first yields everything before it, so no result depends on how the bytes were cut into chunks.
"""
