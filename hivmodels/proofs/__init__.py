"""Checks that prove something or refuse. A refusal means "not proved", and need not mean "false"."""
