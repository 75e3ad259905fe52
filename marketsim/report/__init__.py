"""Tables, figures and the HTML report. Only this package imports Matplotlib."""
