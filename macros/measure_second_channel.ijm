// Track the particles of one channel, and measure another channel in a disc round each point of each track.
// The Results table gains the column "other_mean", and is saved beside the movie.
//
//   contrario macro measure_second_channel.ijm MOVIE

tracked = 1;  // channels count from 1
measured = 2;
radius = 3;   // pixels

movie = getArgument();
if (movie != "") open(movie);
getDimensions(width, height, channels, slices, frames);
if (channels < maxOf(tracked, measured)) exit(getTitle() + " has no channel " + maxOf(tracked, measured));

run("Track Particles...", "epsilon=1 channel=&tracked rois=false");

Stack.getPosition(shownChannel, shownSlice, shownFrame);
hadSelection = selectionType() >= 0;
if (hadSelection) Roi.getCoordinates(outlineX, outlineY);
for (row = 0; row < nResults; row++) {
    mean = NaN;
    if (getResult("track", row) >= 0) {
        // The table counts frames and slices from 0, and ImageJ from 1.
        frame = getResult("frame", row) + 1;
        if (frames == 1) Stack.setPosition(measured, frame, 1);  // time was saved as Z
        else if (slices == 1) Stack.setPosition(measured, 1, frame);
        else Stack.setPosition(measured, maxOf(round(getResult("z", row)), 0) + 1, frame);
        makeOval(round(getResult("x", row)) - radius, round(getResult("y", row)) - radius, 2 * radius + 1, 2 * radius + 1);
        getStatistics(area, mean);
    }
    setResult("other_mean", row, mean);
}
run("Select None");
if (hadSelection) makeSelection("polygon", outlineX, outlineY);
Stack.setPosition(shownChannel, shownSlice, shownFrame);
updateResults();

folder = getDirectory("image");
csv = folder + File.getNameWithoutExtension(getTitle()) + "-channel" + measured + ".csv";
if (folder != "" && nResults > 0) Table.save(csv, "Results");
