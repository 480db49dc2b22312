"""Channel estimators: from the training symbols, and decisions fed back, to what the demappers use."""
