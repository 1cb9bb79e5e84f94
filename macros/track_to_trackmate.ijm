// Track the particles of the open movie, save them beside it as a TrackMate file, and open that in TrackMate.
//
//   contrario macro track_to_trackmate.ijm MOVIE

movie = getArgument();
if (movie != "") open(movie);

folder = getDirectory("image");
if (folder == "") folder = getDirectory("Choose a folder for the tracks");
xml = folder + File.getNameWithoutExtension(getTitle()) + "-tracks.xml";

// TrackMate is opened only where it is installed and there is somebody to look at it.
List.setCommands;
show = false;
if (movie == "" && List.get("TrackMate") != "") show = true;

run("Track Particles...", "epsilon=1 rois=false tables=false save=&xml trackmate=&show");
print(call("contrario.Result.count", "tracks") + " tracks are in " + xml);
