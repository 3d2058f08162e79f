"""Importers, which read the models of other libraries into the IR."""
