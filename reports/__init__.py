"""The HTML reports, each of them one file that needs no server. `page.py` renders their templates."""
