"""The five labs: the controls, the code and the plots of each."""
