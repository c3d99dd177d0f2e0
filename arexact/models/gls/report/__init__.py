"""The summary and the plots of ``GLSExact``, as functions of a fit."""
