"""An analyst's fit of any compartment model to the columns of a table, and its checks."""
