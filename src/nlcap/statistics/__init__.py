"""What counts say about their source: error bars, p-values and confidence bounds."""
