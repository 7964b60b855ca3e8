"""The tariff in a form that runs without Barème: SQL, or an Excel workbook."""
