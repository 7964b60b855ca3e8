"""The two front ends in a browser: the quoting service, and the workbench."""
