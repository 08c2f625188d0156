"""A case as plain data, which case files hold and which policies, results and ledgers embed."""
