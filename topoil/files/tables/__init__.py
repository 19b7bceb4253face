"""The general reader of tables: any format in, clean columns out. Start at `reader.py`."""
