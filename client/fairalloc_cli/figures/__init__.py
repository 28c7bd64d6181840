"""Pictures. Only this package imports matplotlib, and commands import it only to draw."""
