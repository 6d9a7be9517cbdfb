"""One vintage as the models receive it: its values, what was asked, and what was decided."""
