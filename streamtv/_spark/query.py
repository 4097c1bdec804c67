"""The query behind `segment_stream` and `detect_stream`, put together on the driver."""

from __future__ import annotations

import math
from typing import NamedTuple

try:
    from pyspark.sql import Column, DataFrame, Observation, functions, types

    from streamtv._spark.available_now import STEP_NAME, let_queries_end
    from streamtv._spark.grouped import COUNTS_ROW, Job
    from streamtv._spark.packing import pack
except ModuleNotFoundError as error:
    raise ImportError(f"streamtv.spark needs {error.name}: install streamtv's extra [spark]") from error

from streamtv import _inputs, _times
from streamtv._errors import InputError, InputTypeError
from streamtv._records import Columns, Role, Schema
from streamtv._spark.bucket import COUNTS, BucketSettings, check_untimed
from streamtv.streams.base import BaseStream, template_spec
from streamtv.streams.spec import StreamSpec
from streamtv.streams.tails import check_tails

_WHOLE = (types.IntegralType,)
_NUMBERS = (types.NumericType, types.StringType, types.BooleanType)


class ColumnNames(NamedTuple):
    key: str
    seq: str
    value: str | list[str]
    time: str | None
    weight: str | None


def _find(
    df: DataFrame, role: str, name: object, kinds: tuple[type, ...], wanted: str
) -> tuple[Column, types.DataType]:
    """The column and its type. A name is taken as it is, and failing that as a path into a struct."""
    if not isinstance(name, str):
        raise InputTypeError(f"{role} must be the name of a column, not {name!r:.40}")
    known = {each.lower() for each in df.columns}
    if name.lower() not in known and name.lower().partition(".")[0] not in known:
        raise InputError(f'{role}: there is no column "{name}"; the columns are {", ".join(df.columns)}')
    column = functions.col(f"`{name.replace('`', '``')}`" if name.lower() in known else name)
    kind = df.select(column).schema[0].dataType
    if not isinstance(kind, kinds):
        raise InputTypeError(f'{role}: column "{name}" is {kind.simpleString()}, but must be {wanted}; cast it first')
    return column, kind


def _number(df: DataFrame, role: str, name: object) -> Column:
    column = _find(df, role, name, _NUMBERS, "a number")[0]
    return functions.coalesce(column.try_cast("double"), functions.lit(math.nan))


def _ticks(column: Column, kind: types.DataType) -> tuple[Column, int]:
    if isinstance(kind, types.FractionalType):
        return functions.coalesce(column.cast("double"), functions.lit(math.nan)), _times.FLOAT
    stamped = isinstance(kind, types.TimestampType)
    ticks = functions.unix_micros(column) if stamped else column.cast("long")
    # The clock keeps a checkpoint from mixing microseconds with plain integers.
    return functions.coalesce(ticks, functions.lit(_times.NO_TIME)), _times.UTC if stamped else _times.INTEGER


def _from_ticks(name: str, clock: int) -> Column:
    column = functions.col(name)
    if clock != _times.FLOAT:
        column = functions.when(column != _times.NO_TIME, column)
    return (functions.timestamp_micros(column) if clock == _times.UTC else column).alias(name)


def _plain_rows(
    df: DataFrame, columns: ColumnNames, spec: StreamSpec[Columns[object]], buckets: int
) -> tuple[DataFrame, BucketSettings, types.DataType]:
    """The columns that `pack` takes, the settings that they imply, and the type of the keys."""
    key, key_type = _find(df, "key", columns.key, (*_WHOLE, types.StringType), "text or whole numbers")
    seq = _find(df, "seq", columns.seq, _WHOLE, "whole numbers")[0]
    values = list(columns.value) if isinstance(columns.value, list | tuple) else [columns.value]
    if len(values) != spec.channels:
        raise InputError(f"value names {len(values)} column(s), but the template has {spec.channels} channel(s)")
    text = isinstance(key_type, types.StringType)
    # As bytes, since Spark lets text be invalid UTF-8 and pandas does not.
    plain_key = functions.coalesce(key.cast("binary" if text else "long"), functions.lit(b"" if text else 0))
    chosen = {
        "bucket": functions.pmod(functions.xxhash64(plain_key), functions.lit(buckets)).cast("int"),
        "key": plain_key,
        "seq": functions.when(key.isNotNull() & seq.isNotNull(), seq.cast("long")).otherwise(-1),
        **{f"value{channel}": _number(df, "value", name) for channel, name in enumerate(values)},
    }
    clock = _times.UNTIMED
    if columns.weight is not None:
        chosen["weight"] = _number(df, "weight", columns.weight)
    if columns.time is not None:
        found = _find(df, "time", columns.time, (types.NumericType, types.TimestampType), "a timestamp or a number")
        chosen["time"], clock = _ticks(*found)
    settings = BucketSettings(spec.header(), buckets, text, columns.weight is not None, clock)
    return df.select(*(column.alias(name) for name, column in chosen.items())), settings, key_type


def _results(rows: DataFrame, job: Job, results: Schema[Columns[object]]) -> DataFrame:
    settings = job.settings
    key = "binary" if settings.text_keys else "long"
    sql_types = {
        Role.POSITION: "long",
        Role.TIME: "double" if settings.clock == _times.FLOAT else "long",
        Role.PER_CHANNEL: "array<double>" if results.channels > 1 else "double",
        Role.NUMBER: "double",
        Role.FLAG: "boolean",
        Role.WORD: "string",
    }
    fields = [f"`{field.name}` {sql_types[field.role]}" for field in results.written(timed=True)]
    schema = ", ".join([f"key {key}", *fields, *(f"{name} long" for name in ("as_of", *COUNTS))])
    groups = rows.mapInArrow(lambda batches: pack(batches, settings), f"bucket int, key {key}, rows binary").groupBy(
        "bucket"
    )
    if not rows.isStreaming:
        return groups.applyInPandas(lambda frame: job.whole(frame), schema)
    timeouts = "NoTimeout"
    if job.idle_ms is not None:
        timeouts = "ProcessingTimeTimeout"
        let_queries_end(rows.sparkSession)
    step = lambda key, frames, state: job.next_batch(key, frames, state)  # noqa: E731
    step.__name__ = STEP_NAME
    return groups.applyInPandasWithState(step, schema, "state binary", "append", timeouts)


def build(
    df: DataFrame,
    template: BaseStream[object, Columns[object]],
    columns: ColumnNames,
    provisional: bool,
    max_waiting: int,
    idle: float | None,
    buckets: int,
    metrics: str | Observation | None,
) -> DataFrame:
    if not isinstance(df, DataFrame):
        raise InputTypeError(f"df must be a Spark DataFrame, not {type(df).__module__}.{type(df).__name__}")
    if not isinstance(provisional, bool):
        raise InputTypeError(f"provisional must be True or False, not {provisional!r:.40}; a tail comes once a batch")
    spec = template_spec(template)
    check_tails(spec, provisional)
    if columns.time is None:
        check_untimed(spec)
    if spec.refuses_missing:
        raise InputError('the template must not have missing="raise": on Spark, gaps and nulls are missing samples')
    idle_ms = None if idle is None else min(max(round(_inputs.penalty(idle, "idle") * 1000), 1), 2**50)
    rows, settings, key_type = _plain_rows(df, columns, spec, _inputs.count(buckets, "buckets", most=2**30))
    job = Job(settings, _inputs.count(max_waiting, "max_waiting", least=0), idle_ms, provisional)
    totals = [functions.coalesce(functions.sum(name), functions.lit(0)).alias(name) for name in COUNTS]
    written = spec.schema.written(timed=bool(settings.clock))
    fields = [_from_ticks(name, settings.clock) if role is Role.TIME else name for name, role, *_ in written]
    fields += ["as_of"] * provisional
    found = _results(rows, job, spec.schema)
    found = found if metrics is None else found.observe(metrics, *totals)
    return found.where(functions.col(spec.schema.positions[0]) != COUNTS_ROW).select(
        functions.col("key").cast(key_type), *fields
    )
