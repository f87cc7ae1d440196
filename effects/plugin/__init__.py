"""What makes a processor an effect: parameters, array layouts, hosting and the VST3 bridge."""
