"""Text logs. The first lines settle the layout, columns and units; polars then parses block by block."""
