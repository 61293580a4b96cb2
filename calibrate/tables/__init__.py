"""From joint draws to the tables of a run and the rows of a submission."""
