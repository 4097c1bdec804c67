"""The two functions of a Spark query that run on its executors. They need pandas and pyarrow, but not pyspark."""
