"""Statistics of stored results: capability, sampling, gage studies, outliers and yield."""
