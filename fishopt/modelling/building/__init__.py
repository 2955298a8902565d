"""What a problem writes its Pyomo model with: inputs, decisions and accounts."""
