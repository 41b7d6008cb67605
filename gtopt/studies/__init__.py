"""Studies: `spec` → `cases` → `workers` → `store` → `analysis` → `outputs`, led by `running`."""
