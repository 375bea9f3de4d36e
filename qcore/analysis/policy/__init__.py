"""How much of a control is needed, and what interventions achieve."""
