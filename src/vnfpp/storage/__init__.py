"""The files that vnfpp keeps for itself: Parquet, stamps, caches and result folders."""
