"""Each question's figures, tables and conclusion, and the page that shows them."""
