"""What every problem shares: inputs as parameters, the compiled problem, batches and results."""
