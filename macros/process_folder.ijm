// Track every TIFF of a folder. Each movie's table and ROIs, and one summary, go to the subfolder "tracks".
//
//   contrario macro process_folder.ijm FOLDER

folder = getArgument();
if (folder == "") folder = getDirectory("Choose a folder of movies");
if (!File.isDirectory(folder)) exit("There is no folder " + folder);
output = folder + "/tracks/";
File.makeDirectory(output);

setBatchMode(true);
summary = "movie,spots,tracks,mean_speed\n";
names = getFileList(folder);
Array.sort(names);
for (i = 0; i < names.length; i++) {
    if (matches(toLowerCase(names[i]), "[^.].*\\.tiff?")) {
        open(folder + "/" + names[i]);
        stem = output + File.getNameWithoutExtension(names[i]);
        files = stem + ".csv;" + stem + "-RoiSet.zip";
        run("Track Particles...", "epsilon=1 rois=false tables=false overlay=false save=&files");
        close();
        spots = call("contrario.Result.count", "spots");
        tracks = parseInt(call("contrario.Result.count", "tracks"));
        summary = summary + quoted(names[i]) + "," + spots + "," + tracks + "," + meanSpeed(tracks) + "\n";
    }
}
setBatchMode(false);
File.saveString(summary, output + "summary.csv");

function meanSpeed(tracks) {
    total = 0;
    for (row = 0; row < tracks; row++) total += parseFloat(call("contrario.Result.get", "tracks", "speed", row));
    return total / tracks;
}

function quoted(text) {
    if (matches(text, "[-=+@].*")) text = "'" + text;  // or a spreadsheet would run the name as a formula
    return "\"" + replace(text, "\"", "\"\"") + "\"";
}
