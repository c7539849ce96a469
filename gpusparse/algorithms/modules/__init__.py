"""Co-expression modules: groups of rows that follow one profile, with all other rows left out."""
