"""One module for each public function: it opens the inputs, and calls the other folders."""
