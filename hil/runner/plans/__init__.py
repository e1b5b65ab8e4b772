"""Plans: their files, and what each must measure."""
