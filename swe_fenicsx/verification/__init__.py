"""`swe verify`: the formulations and the analyses against exact solutions, and its report."""
