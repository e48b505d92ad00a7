from .animation import Frame as Frame
from .animation import animate as animate
from .figures import new_figure as new_figure
from .figures import save as save
from .maps import field_map as field_map
