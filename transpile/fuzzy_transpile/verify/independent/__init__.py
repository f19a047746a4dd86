"""Second opinions: derivatives, intervals and coverage, worked out with none of the product's formulas."""
