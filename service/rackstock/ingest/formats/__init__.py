"""Convert an uploaded file into tables of text, whatever its compression, encoding and format.

Start with `tables`, the interface that every format implements. `uploads` unpacks the files in an
upload, and `text_files` decodes text to UTF-8. The implementations are:

- `delimited`: CSV and TSV, split into cells by the compiled `tokenizer`.
- `binary_tables`: workbooks and Parquet.
- `json_table`: JSON, JSON Lines and XML. `json_text` or `xml_text` parses the file, `json_rows`
  finds and flattens its rows, and `feed_entries` handles the entries of known feeds.
"""
