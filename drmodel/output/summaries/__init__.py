"""For each kind of result, the function that builds its `Summary`.

A command imports only the module that it needs, so that it starts quickly. For the same reason
nothing here imports Plotly.
"""
