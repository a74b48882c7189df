"""Refinement: what each axis needs, the plan for the children, and making them."""
