"""Results, audits and calibrations for people, and as JSON for programs."""
