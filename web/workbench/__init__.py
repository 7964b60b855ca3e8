"""`bareme open`: the workbench, on one folder."""
