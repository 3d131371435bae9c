"""The numerical methods behind `ruin_probability`. Private: one method a file."""
