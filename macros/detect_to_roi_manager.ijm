// Detect the spots of the open image, and put them in the ROI Manager.
//
//   contrario macro detect_to_roi_manager.ijm MOVIE
//
// With no display there is no ROI Manager, and the ROIs go to a RoiSet file in the working folder.

movie = getArgument();
if (movie != "") open(movie);

run("Detect Spots...", "epsilon=1");

count = parseInt(call("contrario.Result.count", "spots"));
print(getTitle() + ": " + count + " spots");
if (count > 0) {
    x = parseFloat(call("contrario.Result.get", "spots", "x", 0));
    y = parseFloat(call("contrario.Result.get", "spots", "y", 0));
    print("The first is at x = " + x + ", y = " + y);
}
