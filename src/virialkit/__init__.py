"""From a pair potential to an equation of state, with error bars."""
