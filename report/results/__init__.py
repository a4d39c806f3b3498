"""The sections for a client: the data, the accuracy, the amounts and the effects."""
