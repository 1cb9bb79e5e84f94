from .commands.experiment import compare as compare
from .formats.movies import read_movie as read_movie
from .formats.regions import read_regions as read_regions
from .formats.tables import read_table as read_table
from .formats.writing import write as write
from .imagej.notebook import register as register
from .imagej.notebook import show as show
