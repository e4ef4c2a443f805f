"""The figures, by subject. Curves differ in dash and marker as well as hue, so that they print in grey."""
