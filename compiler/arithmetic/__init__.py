"""The lowering of words to XORs, ANDs and majorities, which every target reads."""
