"""The language of expressions and predicates: text, to a tree, to words."""
