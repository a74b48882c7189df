"""Running a function's bytecode symbolically: its control flow, its calls and what it reads."""
