"""Each reader opens each table by its path, and finds the same values."""

import tomllib

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

FIGURES = ["fidelity", "survival", "forbidden_mean"]

# The keys by which the rows are sorted, and other columns that users rely on.
TABLES = {
    "runs": (["run"], [*FIGURES, "status", "monotonic", "peak_field", "fluence", "engine"]),
    "iterations": (["run", "iteration"], [*FIGURES, "j_0", "j_a", "j_b", "j", "j_norm", "i_p"]),
    "scan": (["run", "point"], [*FIGURES, "lambda_b_T", "duration", "lifetime", "precision"]),
    "fields": (["run", "control"], ["dt", "values"]),
    "levels": (["level"], ["label", "energy"]),
    "populations": (["run", "state", "time", "level"], ["population"]),
}


def with_duckdb(path):
    result = duckdb.execute("SELECT * FROM read_parquet(?)", [str(path)])
    names = [column[0] for column in result.description]
    return dict(zip(names, map(list, zip(*result.fetchall()))))


READERS = {
    "pandas": lambda path: pa.Table.from_pandas(pd.read_parquet(path)).to_pydict(),
    "polars": lambda path: pl.read_parquet(path).to_dict(as_series=False),
    "duckdb": with_duckdb,
}


@pytest.fixture
def results(workspace):
    return workspace / "results/rb2_transfer"


def test_every_table_is_covered(results):
    assert {path.stem for path in results.glob("*.parquet")} == set(TABLES)


@pytest.mark.parametrize("name", TABLES)
def test_pyarrow_finds_the_columns_and_sorted_rows(results, name):
    keys, others = TABLES[name]
    table = pq.read_table(results / f"{name}.parquet")
    assert set(keys + others) <= set(table.column_names)
    rows = list(zip(*(table[key].to_pylist() for key in keys)))
    assert rows
    assert rows == sorted(set(rows))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("name", TABLES)
def test_the_other_readers_agree_with_pyarrow(results, name, reader):
    path = results / f"{name}.parquet"
    assert READERS[reader](path) == pq.read_table(path).to_pydict()


@pytest.mark.parametrize(
    ("name", "column", "unit"),
    [
        ("runs", "duration_ps", "ps"),
        ("scan", "lifetime_fs", "fs"),
        ("levels", "energy", "au"),
    ],
)
def test_a_column_names_its_unit(results, name, column, unit):
    schema = pq.read_schema(results / f"{name}.parquet")
    assert schema.field(column).metadata[b"unit"] == unit.encode()


def test_all_times_name_the_same_atomic_unit(results):
    times = {"runs": "duration", "scan": "lifetime", "fields": "dt", "populations": "time"}
    schemas = {name: pq.read_schema(results / f"{name}.parquet") for name in times}
    assert len({schemas[name].field(times[name]).metadata[b"unit"] for name in times}) == 1
    scan = pd.read_parquet(results / "scan.parquet")
    assert list(scan["lifetime"] / scan["lifetime_fs"]) == pytest.approx(
        [41.341373335182] * len(scan)
    )


@pytest.mark.parametrize("name", TABLES)
def test_the_file_metadata_reach_each_reader_that_shows_any(results, name):
    path = str(results / f"{name}.parquet")
    query = "SELECT decode(key), decode(value) FROM parquet_kv_metadata(?)"
    for metadata in [
        {key.decode(): value.decode() for key, value in pq.read_metadata(path).metadata.items()},
        pl.read_parquet_metadata(path),
        dict(duckdb.execute(query, [path]).fetchall()),
    ]:
        assert metadata["ksweep.format"] == "2"
        assert tomllib.loads(metadata["ksweep.sweep"])["optimize"]["iterations"] == 3
        assert metadata["ksweep.version"]
        assert metadata["ksweep.device"]
