"""From chosen rows and columns, or from factors, to CUR and interpolative results."""
