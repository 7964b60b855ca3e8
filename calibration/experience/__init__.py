"""From users' tables to the rows, exposure, claims and costs that a block is fitted on."""
