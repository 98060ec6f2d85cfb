"""The values of options, in the model that the scenarios follow."""
