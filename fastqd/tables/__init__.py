"""Users' values in and out: arrays, dicts, frames and text files. docs/data.md lists the forms."""
