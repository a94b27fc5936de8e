"""What users give: files, tables, and knowledge of the graph."""
