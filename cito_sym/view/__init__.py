"""Pictures, the replay page, progress and the result folder.

Matplotlib, Pillow and Plotly are imported where they are used, so that ``import cito_sym`` does not
wait for them.
"""
