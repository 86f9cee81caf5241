"""SBML, in and out. Only reading needs libSBML, which is loaded when a file calls for it."""
