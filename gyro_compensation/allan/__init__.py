"""The live Allan curve and its noise terms."""
