"""Users' files in; Parquet, result folders and exports out."""
