"""The explorer: a page on which a model's answers follow its sliders.

It imports only the public names of the client, and holds no mathematics. Only `command` loads without Bokeh.
"""
