"""Reading files as blocks of samples. Internal: use the names that `streamtv` exports.

Reading is a chain of generators, each of which passes on at once whatever is complete:

    source, follow (bytes) -> formats -> text (lines) -> delimited, jsonl, binary (rows) -> table (arrays)

`dialect` and `header` find where the cells and the samples are, `columns` which of them matter, and
`streamtv._numbers` and `times` what they mean. A stage that meets a fault first yields everything before it.
"""
