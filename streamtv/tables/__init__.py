"""Reading files as blocks of samples. Internal: use the names that `streamtv` exports.

Reading is a chain of generators, each of which passes on at once whatever is complete:

    source, follow (bytes) -> text (lines) -> formats (rows) -> table (arrays) -> order

`header` finds where the samples begin, `columns` which cells matter, and `values`, `times` and `keys` what they mean.
A stage that meets a fault first yields everything before it.
"""
