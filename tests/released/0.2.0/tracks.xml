<?xml version="1.0" encoding="UTF-8"?>
<TrackMate version="7.14.0">
  <Log>Written by Contrario 0.2.0
  epsilon = 1.0
  note = a &#60;b&#62; &#38; "c" -- &#181;
Contrario record: {"version": "0.2.0", "settings": {"epsilon": 1.0, "note": "a &#60;b&#62; &#38; \"c\" -- \u00b5"}, "estimates": {"sigma": [1.5]}, "shape": [4, 24, 32], "frames": 6, "area": null, "channel": 0, "calibration": {"x": 0.16, "y": 0.16, "z": 0.5, "t": 0.25, "space_unit": "um", "time_unit": "s"}, "columns": [["frame", null, "int64"], ["z", null, "float64"], ["y", null, "float64"], ["x", null, "float64"], ["sigma", "SIGMA", "float64"], ["intensity", "INT\u0045NSITY", "float64"], ["background", "BACKGROUND", "float64"], ["log_nfa", "LOG_N\u0046A", "float64"], ["y_error", "Y_\u0045RROR", "float64"], ["x_error", "X_\u0045RROR", "float64"], ["length", "L\u0045NGTH", "float64"], ["width", "WIDTH", "float64"], ["angle", "ANGL\u0045", "float64"], ["track", "TRACK_NUMB\u0045R", "int64"], ["track_log_nfa", "SPOT_TRACK_LOG_N\u0046A", "float64"], ["interpolated", "INT\u0045RPOLAT\u0045D", "bool"], ["split_from", "SPLIT_\u0046ROM", "int64"], ["merges_into", "M\u0045RG\u0045S_INTO", "int64"], ["t_s", null, "float64"], ["z_um", null, "float64"], ["y_um", null, "float64"], ["x_um", null, "float64"]]}
</Log>
  <Model spatialunits="&#181;m" timeunits="sec">
    <FeatureDeclarations>
      <SpotFeatures>
        <Feature feature="QUALITY" name="Quality" shortname="Quality" dimension="QUALITY" isint="false" />
        <Feature feature="POSITION_X" name="X" shortname="X" dimension="POSITION" isint="false" />
        <Feature feature="POSITION_Y" name="Y" shortname="Y" dimension="POSITION" isint="false" />
        <Feature feature="POSITION_Z" name="Z" shortname="Z" dimension="POSITION" isint="false" />
        <Feature feature="POSITION_T" name="T" shortname="T" dimension="TIME" isint="false" />
        <Feature feature="FRAME" name="Frame" shortname="Frame" dimension="NONE" isint="true" />
        <Feature feature="RADIUS" name="Radius" shortname="R" dimension="LENGTH" isint="false" />
        <Feature feature="VISIBILITY" name="Visibility" shortname="Visibility" dimension="NONE" isint="true" />
        <Feature feature="SIGMA" name="Sigma" shortname="Sigma" dimension="LENGTH" isint="false" />
        <Feature feature="INTENSITY" name="Intensity" shortname="Intensity" dimension="INTENSITY" isint="false" />
        <Feature feature="BACKGROUND" name="Background" shortname="Background" dimension="INTENSITY" isint="false" />
        <Feature feature="LOG_NFA" name="Spot log10 NFA" shortname="log NFA" dimension="NONE" isint="false" />
        <Feature feature="Y_ERROR" name="Y error" shortname="Y error" dimension="LENGTH" isint="false" />
        <Feature feature="X_ERROR" name="X error" shortname="X error" dimension="LENGTH" isint="false" />
        <Feature feature="LENGTH" name="Length" shortname="Length" dimension="LENGTH" isint="false" />
        <Feature feature="WIDTH" name="Width" shortname="Width" dimension="LENGTH" isint="false" />
        <Feature feature="ANGLE" name="Angle" shortname="Angle" dimension="ANGLE" isint="false" />
        <Feature feature="TRACK_NUMBER" name="Track number" shortname="Track no." dimension="NONE" isint="true" />
        <Feature feature="SPOT_TRACK_LOG_NFA" name="Log10 NFA of the spot's track" shortname="Track log NFA" dimension="NONE" isint="false" />
        <Feature feature="INTERPOLATED" name="Interpolated" shortname="Interpolated" dimension="NONE" isint="true" />
        <Feature feature="SPLIT_FROM" name="Split from" shortname="Split from" dimension="NONE" isint="true" />
        <Feature feature="MERGES_INTO" name="Merges into" shortname="Merges into" dimension="NONE" isint="true" />
      </SpotFeatures>
      <EdgeFeatures>
        <Feature feature="SPOT_SOURCE_ID" name="Source spot ID" shortname="Source ID" dimension="NONE" isint="true" />
        <Feature feature="SPOT_TARGET_ID" name="Target spot ID" shortname="Target ID" dimension="NONE" isint="true" />
        <Feature feature="LINK_COST" name="Edge cost" shortname="Cost" dimension="COST" isint="false" />
        <Feature feature="DIRECTIONAL_CHANGE_RATE" name="Directional change rate" shortname="&#947; rate" dimension="ANGLE_RATE" isint="false" />
        <Feature feature="SPEED" name="Speed" shortname="Speed" dimension="VELOCITY" isint="false" />
        <Feature feature="DISPLACEMENT" name="Displacement" shortname="Disp." dimension="LENGTH" isint="false" />
        <Feature feature="EDGE_TIME" name="Edge time" shortname="Edge T" dimension="TIME" isint="false" />
        <Feature feature="EDGE_X_LOCATION" name="Edge X" shortname="Edge X" dimension="POSITION" isint="false" />
        <Feature feature="EDGE_Y_LOCATION" name="Edge Y" shortname="Edge Y" dimension="POSITION" isint="false" />
        <Feature feature="EDGE_Z_LOCATION" name="Edge Z" shortname="Edge Z" dimension="POSITION" isint="false" />
        <Feature feature="BRANCH" name="Branch (1 split, 2 merge)" shortname="Branch" dimension="NONE" isint="true" />
      </EdgeFeatures>
      <TrackFeatures>
        <Feature feature="TRACK_ID" name="Track ID" shortname="ID" dimension="NONE" isint="true" />
        <Feature feature="TRACK_INDEX" name="Track index" shortname="Index" dimension="NONE" isint="true" />
        <Feature feature="NUMBER_SPOTS" name="Number of spots in track" shortname="N spots" dimension="NONE" isint="true" />
        <Feature feature="NUMBER_GAPS" name="Number of gaps" shortname="N gaps" dimension="NONE" isint="true" />
        <Feature feature="NUMBER_SPLITS" name="Number of split events" shortname="N splits" dimension="NONE" isint="true" />
        <Feature feature="NUMBER_MERGES" name="Number of merge events" shortname="N merges" dimension="NONE" isint="true" />
        <Feature feature="NUMBER_COMPLEX" name="Number of complex points" shortname="N complex" dimension="NONE" isint="true" />
        <Feature feature="LONGEST_GAP" name="Longest gap" shortname="Lgst gap" dimension="NONE" isint="true" />
        <Feature feature="TRACK_DURATION" name="Track duration" shortname="Duration" dimension="TIME" isint="false" />
        <Feature feature="TRACK_START" name="Track start" shortname="Track start" dimension="TIME" isint="false" />
        <Feature feature="TRACK_STOP" name="Track stop" shortname="Track stop" dimension="TIME" isint="false" />
        <Feature feature="TRACK_DISPLACEMENT" name="Track displacement" shortname="Track disp." dimension="LENGTH" isint="false" />
        <Feature feature="TRACK_X_LOCATION" name="Track mean X" shortname="Track X" dimension="POSITION" isint="false" />
        <Feature feature="TRACK_Y_LOCATION" name="Track mean Y" shortname="Track Y" dimension="POSITION" isint="false" />
        <Feature feature="TRACK_Z_LOCATION" name="Track mean Z" shortname="Track Z" dimension="POSITION" isint="false" />
        <Feature feature="TRACK_MEAN_SPEED" name="Track mean speed" shortname="Mean speed" dimension="VELOCITY" isint="false" />
        <Feature feature="TRACK_MAX_SPEED" name="Track max speed" shortname="Max speed" dimension="VELOCITY" isint="false" />
        <Feature feature="TRACK_MIN_SPEED" name="Track min speed" shortname="Min speed" dimension="VELOCITY" isint="false" />
        <Feature feature="TRACK_MEDIAN_SPEED" name="Track median speed" shortname="Median speed" dimension="VELOCITY" isint="false" />
        <Feature feature="TRACK_STD_SPEED" name="Track std speed" shortname="Std speed" dimension="VELOCITY" isint="false" />
        <Feature feature="TRACK_MEAN_QUALITY" name="Track mean quality" shortname="Mean Q" dimension="QUALITY" isint="false" />
        <Feature feature="TOTAL_DISTANCE_TRAVELED" name="Total distance traveled" shortname="Total dist." dimension="LENGTH" isint="false" />
        <Feature feature="MAX_DISTANCE_TRAVELED" name="Max distance traveled" shortname="Max dist." dimension="LENGTH" isint="false" />
        <Feature feature="CONFINEMENT_RATIO" name="Confinement ratio" shortname="Cfn. ratio" dimension="NONE" isint="false" />
        <Feature feature="MEAN_STRAIGHT_LINE_SPEED" name="Mean straight line speed" shortname="Mn. v. line" dimension="VELOCITY" isint="false" />
        <Feature feature="LINEARITY_OF_FORWARD_PROGRESSION" name="Linearity of forward progression" shortname="Fwd. progr." dimension="NONE" isint="false" />
        <Feature feature="MEAN_DIRECTIONAL_CHANGE_RATE" name="Mean directional change rate" shortname="Mn. &#947; rate" dimension="ANGLE_RATE" isint="false" />
        <Feature feature="TRACK_LOG_NFA" name="Track log10 NFA" shortname="Track log NFA" dimension="NONE" isint="false" />
      </TrackFeatures>
    </FeatureDeclarations>
    <AllSpots nspots="16">
      <SpotsInFrame frame="0">
        <Spot ID="0" name="ID0" QUALITY="10.339" POSITION_X="0.67008" POSITION_Y="3.17648" POSITION_Z="0.9555" POSITION_T="0.0" FRAME="0" RADIUS="0.3004068920647461" VISIBILITY="1" SIGMA="0.17344" INTENSITY="1.299" BACKGROUND="1.758" LOG_NFA="-10.339" Y_ERROR="0.27504" X_ERROR="0.18" LENGTH="0.22512000000000001" WIDTH="0.22096000000000002" ANGLE="1.668" TRACK_NUMBER="-1" SPOT_TRACK_LOG_NFA="NaN" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="1" name="ID1" QUALITY="17.754" POSITION_X="3.57856" POSITION_Y="1.9926400000000002" POSITION_Z="0.4045" POSITION_T="0.0" FRAME="0" RADIUS="0.5079758608438003" VISIBILITY="1" SIGMA="0.29328" INTENSITY="1.672" BACKGROUND="1.497" LOG_NFA="-17.754" Y_ERROR="0.16256" X_ERROR="0.20608" LENGTH="0.3056" WIDTH="0.2288" ANGLE="1.958" TRACK_NUMBER="3" SPOT_TRACK_LOG_NFA="-4.5" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="2" name="ID2" QUALITY="17.009" POSITION_X="2.60576" POSITION_Y="1.10288" POSITION_Z="0.0615" POSITION_T="0.0" FRAME="0" RADIUS="0.49522796690009335" VISIBILITY="1" SIGMA="0.28592" INTENSITY="1.2" BACKGROUND="1.529" LOG_NFA="-17.009" Y_ERROR="0.28128000000000003" X_ERROR="0.25376000000000004" LENGTH="0.16688" WIDTH="0.23824" ANGLE="1.926" TRACK_NUMBER="8" SPOT_TRACK_LOG_NFA="-12.0" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
      </SpotsInFrame>
      <SpotsInFrame frame="1">
        <Spot ID="3" name="ID3" QUALITY="16.401" POSITION_X="1.53872" POSITION_Y="1.55552" POSITION_Z="0.025" POSITION_T="0.25" FRAME="1" RADIUS="0.3433617520924543" VISIBILITY="1" SIGMA="0.19824000000000003" INTENSITY="1.942" BACKGROUND="1.786" LOG_NFA="-16.401" Y_ERROR="0.24208" X_ERROR="0.24864" LENGTH="0.29168" WIDTH="0.31616" ANGLE="1.748" TRACK_NUMBER="3" SPOT_TRACK_LOG_NFA="-4.5" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="4" name="ID4" QUALITY="13.32" POSITION_X="2.40976" POSITION_Y="0.10416" POSITION_Z="1.22" POSITION_T="0.25" FRAME="1" RADIUS="0.5198923703998741" VISIBILITY="1" SIGMA="0.30016" INTENSITY="1.365" BACKGROUND="1.415" LOG_NFA="-13.32" Y_ERROR="0.30864" X_ERROR="0.2896" LENGTH="0.22640000000000002" WIDTH="0.28416" ANGLE="1.861" TRACK_NUMBER="8" SPOT_TRACK_LOG_NFA="-12.0" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
      </SpotsInFrame>
      <SpotsInFrame frame="2">
        <Spot ID="5" name="ID5" QUALITY="11.091" POSITION_X="4.411840000000001" POSITION_Y="0.45744" POSITION_Z="1.369" POSITION_T="0.5" FRAME="2" RADIUS="0.29347868883447054" VISIBILITY="1" SIGMA="0.16944" INTENSITY="1.105" BACKGROUND="1.734" LOG_NFA="-11.091" Y_ERROR="0.17056000000000002" X_ERROR="0.24960000000000002" LENGTH="0.2928" WIDTH="0.20944" ANGLE="1.247" TRACK_NUMBER="3" SPOT_TRACK_LOG_NFA="-4.5" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="6" name="ID6" QUALITY="16.217" POSITION_X="4.6328" POSITION_Y="2.46784" POSITION_Z="0.91" POSITION_T="0.5" FRAME="2" RADIUS="0.3702431806259232" VISIBILITY="1" SIGMA="0.21376" INTENSITY="1.629" BACKGROUND="1.711" LOG_NFA="-16.217" Y_ERROR="0.29456" X_ERROR="0.20608" LENGTH="0.1616" WIDTH="0.20320000000000002" ANGLE="1.141" TRACK_NUMBER="5" SPOT_TRACK_LOG_NFA="-7.5" INTERPOLATED="0" SPLIT_FROM="3" MERGES_INTO="8" />
      </SpotsInFrame>
      <SpotsInFrame frame="3">
        <Spot ID="7" name="ID7" QUALITY="17.312" POSITION_X="1.77472" POSITION_Y="2.3816" POSITION_Z="1.094" POSITION_T="0.75" FRAME="3" RADIUS="0.3186973485926734" VISIBILITY="1" SIGMA="0.184" INTENSITY="1.927" BACKGROUND="1.932" LOG_NFA="-17.312" Y_ERROR="0.17071999999999998" X_ERROR="0.22608" LENGTH="0.2184" WIDTH="0.29808" ANGLE="1.67" TRACK_NUMBER="3" SPOT_TRACK_LOG_NFA="-4.5" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="8" name="ID8" QUALITY="11.395" POSITION_X="2.83472" POSITION_Y="2.26464" POSITION_Z="0.8155" POSITION_T="0.75" FRAME="3" RADIUS="0.40183578735597947" VISIBILITY="1" SIGMA="0.23199999999999998" INTENSITY="1.44" BACKGROUND="1.115" LOG_NFA="-11.395" Y_ERROR="0.21504" X_ERROR="0.29088" LENGTH="0.17264" WIDTH="0.30096" ANGLE="1.715" TRACK_NUMBER="5" SPOT_TRACK_LOG_NFA="-7.5" INTERPOLATED="0" SPLIT_FROM="3" MERGES_INTO="8" />
        <Spot ID="9" name="ID9" QUALITY="13.85" POSITION_X="1.59648" POSITION_Y="1.412" POSITION_Z="1.4025" POSITION_T="0.75" FRAME="3" RADIUS="0.49772212006299255" VISIBILITY="1" SIGMA="0.28736" INTENSITY="1.955" BACKGROUND="1.729" LOG_NFA="-13.85" Y_ERROR="0.2288" X_ERROR="0.26032" LENGTH="0.26448" WIDTH="0.24176" ANGLE="1.167" TRACK_NUMBER="8" SPOT_TRACK_LOG_NFA="-12.0" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
      </SpotsInFrame>
      <SpotsInFrame frame="4">
        <Spot ID="10" name="ID10" QUALITY="0.0" POSITION_X="2.9476799999999996" POSITION_Y="3.66976" POSITION_Z="1.224" POSITION_T="1.0" FRAME="4" RADIUS="0.3702431806259232" VISIBILITY="1" SIGMA="NaN" INTENSITY="NaN" BACKGROUND="NaN" LOG_NFA="NaN" Y_ERROR="NaN" X_ERROR="NaN" LENGTH="NaN" WIDTH="NaN" ANGLE="NaN" TRACK_NUMBER="3" SPOT_TRACK_LOG_NFA="-4.5" INTERPOLATED="1" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="11" name="ID11" QUALITY="17.379" POSITION_X="1.676" POSITION_Y="3.60944" POSITION_Z="0.004" POSITION_T="1.0" FRAME="4" RADIUS="0.29153879192999343" VISIBILITY="1" SIGMA="0.16832" INTENSITY="1.425" BACKGROUND="1.968" LOG_NFA="-17.379" Y_ERROR="0.24992" X_ERROR="0.21904" LENGTH="0.27248" WIDTH="0.31920000000000004" ANGLE="1.91" TRACK_NUMBER="8" SPOT_TRACK_LOG_NFA="-12.0" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="12" name="ID12" QUALITY="9.365" POSITION_X="1.9424000000000001" POSITION_Y="2.52272" POSITION_Z="1.286" POSITION_T="1.0" FRAME="4" RADIUS="0.38936502154148356" VISIBILITY="1" SIGMA="0.2248" INTENSITY="1.62" BACKGROUND="1.015" LOG_NFA="-9.365" Y_ERROR="0.20143999999999998" X_ERROR="0.24848" LENGTH="0.31104" WIDTH="0.21056000000000002" ANGLE="1.561" TRACK_NUMBER="9" SPOT_TRACK_LOG_NFA="-13.5" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
      </SpotsInFrame>
      <SpotsInFrame frame="5">
        <Spot ID="13" name="ID13" QUALITY="15.588" POSITION_X="4.41584" POSITION_Y="2.39376" POSITION_Z="0.0505" POSITION_T="1.25" FRAME="5" RADIUS="0.3322766269240134" VISIBILITY="1" SIGMA="0.19184" INTENSITY="1.995" BACKGROUND="1.864" LOG_NFA="-15.588" Y_ERROR="0.19872" X_ERROR="0.25504000000000004" LENGTH="0.18032" WIDTH="0.18928" ANGLE="1.578" TRACK_NUMBER="-1" SPOT_TRACK_LOG_NFA="NaN" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="14" name="ID14" QUALITY="14.529" POSITION_X="1.12672" POSITION_Y="2.53344" POSITION_Z="1.0945" POSITION_T="1.25" FRAME="5" RADIUS="0.3023467889692232" VISIBILITY="1" SIGMA="0.17456" INTENSITY="1.949" BACKGROUND="1.981" LOG_NFA="-14.529" Y_ERROR="0.30208" X_ERROR="0.29568" LENGTH="0.2984" WIDTH="0.3008" ANGLE="1.194" TRACK_NUMBER="3" SPOT_TRACK_LOG_NFA="-4.5" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
        <Spot ID="15" name="ID15" QUALITY="9.255" POSITION_X="3.09104" POSITION_Y="1.4312" POSITION_Z="0.2635" POSITION_T="1.25" FRAME="5" RADIUS="0.4378624441534122" VISIBILITY="1" SIGMA="0.2528" INTENSITY="1.46" BACKGROUND="1.957" LOG_NFA="-9.255" Y_ERROR="0.19616" X_ERROR="0.1832" LENGTH="0.16944" WIDTH="0.28992" ANGLE="1.526" TRACK_NUMBER="8" SPOT_TRACK_LOG_NFA="-12.0" INTERPOLATED="0" SPLIT_FROM="-1" MERGES_INTO="-1" />
      </SpotsInFrame>
    </AllSpots>
    <AllTracks>
      <Track name="Track_3" TRACK_ID="3" TRACK_INDEX="0" NUMBER_SPOTS="13" NUMBER_GAPS="1" NUMBER_SPLITS="1" NUMBER_MERGES="1" NUMBER_COMPLEX="0" LONGEST_GAP="1" TRACK_DURATION="1.25" TRACK_START="0.0" TRACK_STOP="1.25" TRACK_DISPLACEMENT="0.7568167704272944" TRACK_X_LOCATION="2.6326769230769225" TRACK_Y_LOCATION="1.9217353846153848" TRACK_Z_LOCATION="0.7606153846153846" TRACK_MEAN_SPEED="9.097690666746503" TRACK_MAX_SPEED="13.426501686321723" TRACK_MIN_SPEED="3.101726018848215" TRACK_MEDIAN_SPEED="8.601291729967075" TRACK_STD_SPEED="3.1821753736816145" TRACK_MEAN_QUALITY="13.500923076923074" TOTAL_DISTANCE_TRAVELED="28.068503504951565" MAX_DISTANCE_TRAVELED="2.603859448126953" CONFINEMENT_RATIO="0.02696320344594732" MEAN_STRAIGHT_LINE_SPEED="0.6054534163418356" LINEARITY_OF_FORWARD_PROGRESSION="0.06655023109929023" MEAN_DIRECTIONAL_CHANGE_RATE="8.265678276391979" TRACK_LOG_NFA="-12.0">
        <Edge SPOT_SOURCE_ID="1" SPOT_TARGET_ID="3" LINK_COST="4.4960413699999995" DIRECTIONAL_CHANGE_RATE="NaN" SPEED="8.481548320914053" DISPLACEMENT="2.120387080228513" EDGE_TIME="0.125" EDGE_X_LOCATION="2.55864" EDGE_Y_LOCATION="1.77408" EDGE_Z_LOCATION="0.21475000000000002" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="3" SPOT_TARGET_ID="5" LINK_COST="11.266934220800005" DIRECTIONAL_CHANGE_RATE="10.182905232768737" SPEED="13.426501686321723" DISPLACEMENT="3.3566254215804308" EDGE_TIME="0.375" EDGE_X_LOCATION="2.9752800000000006" EDGE_Y_LOCATION="1.00648" EDGE_Z_LOCATION="0.697" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="5" SPOT_TARGET_ID="7" LINK_COST="10.732418600000003" DIRECTIONAL_CHANGE_RATE="10.902974456958747" SPEED="13.10414810661113" DISPLACEMENT="3.2760370266527823" EDGE_TIME="0.625" EDGE_X_LOCATION="3.0932800000000005" EDGE_Y_LOCATION="1.4195200000000001" EDGE_Z_LOCATION="1.2315" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="7" SPOT_TARGET_ID="10" LINK_COST="3.0520913471999993" DIRECTIONAL_CHANGE_RATE="6.7387033343098395" SPEED="6.988094272060158" DISPLACEMENT="1.7470235680150394" EDGE_TIME="0.875" EDGE_X_LOCATION="2.3611999999999997" EDGE_Y_LOCATION="3.0256800000000004" EDGE_Z_LOCATION="1.159" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="10" SPOT_TARGET_ID="14" LINK_COST="4.623888714" DIRECTIONAL_CHANGE_RATE="11.470303747333793" SPEED="8.601291729967075" DISPLACEMENT="2.1503229324917688" EDGE_TIME="1.125" EDGE_X_LOCATION="2.0372" EDGE_Y_LOCATION="3.1016000000000004" EDGE_Z_LOCATION="1.1592500000000001" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="6" SPOT_TARGET_ID="8" LINK_COST="3.2833121763999995" DIRECTIONAL_CHANGE_RATE="11.464162382069599" SPEED="7.247964874528573" DISPLACEMENT="1.8119912186321432" EDGE_TIME="0.625" EDGE_X_LOCATION="3.7337599999999997" EDGE_Y_LOCATION="2.36624" EDGE_Z_LOCATION="0.86275" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="2" SPOT_TARGET_ID="4" LINK_COST="2.377979888400001" DIRECTIONAL_CHANGE_RATE="NaN" SPEED="6.168280004539354" DISPLACEMENT="1.5420700011348385" EDGE_TIME="0.125" EDGE_X_LOCATION="2.50776" EDGE_Y_LOCATION="0.6035200000000001" EDGE_Z_LOCATION="0.6407499999999999" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="4" SPOT_TARGET_ID="9" LINK_COST="2.4051760739999994" DIRECTIONAL_CHANGE_RATE="3.9452509078794034" SPEED="3.101726018848215" DISPLACEMENT="1.5508630094241076" EDGE_TIME="0.5" EDGE_X_LOCATION="2.00312" EDGE_Y_LOCATION="0.75808" EDGE_Z_LOCATION="1.31125" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="9" SPOT_TARGET_ID="11" LINK_COST="6.790868234000001" DIRECTIONAL_CHANGE_RATE="3.5469005823279884" SPEED="10.423717750591678" DISPLACEMENT="2.6059294376479194" EDGE_TIME="0.875" EDGE_X_LOCATION="1.63624" EDGE_Y_LOCATION="2.51072" EDGE_Z_LOCATION="0.70325" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="11" SPOT_TARGET_ID="15" LINK_COST="6.8144079492000005" DIRECTIONAL_CHANGE_RATE="NaN" SPEED="10.441768393677386" DISPLACEMENT="2.6104420984193464" EDGE_TIME="1.125" EDGE_X_LOCATION="2.38352" EDGE_Y_LOCATION="2.52032" EDGE_Z_LOCATION="0.13375" BRANCH="0" />
        <Edge SPOT_SOURCE_ID="3" SPOT_TARGET_ID="6" LINK_COST="11.188883828799995" DIRECTIONAL_CHANGE_RATE="12.107736062337018" SPEED="13.379915592439286" DISPLACEMENT="3.3449788981098214" EDGE_TIME="0.375" EDGE_X_LOCATION="3.0857599999999996" EDGE_Y_LOCATION="2.01168" EDGE_Z_LOCATION="0.4675" BRANCH="1" />
        <Edge SPOT_SOURCE_ID="8" SPOT_TARGET_ID="11" LINK_COST="3.8096513284000006" DIRECTIONAL_CHANGE_RATE="4.032167781542685" SPEED="7.807331250459405" DISPLACEMENT="1.9518328126148512" EDGE_TIME="0.875" EDGE_X_LOCATION="2.25536" EDGE_Y_LOCATION="2.93704" EDGE_Z_LOCATION="0.40975" BRANCH="2" />
      </Track>
    </AllTracks>
    <FilteredTracks>
      <TrackID TRACK_ID="3" />
    </FilteredTracks>
  </Model>
  <Settings>
    <ImageData filename="" folder="" width="32" height="24" nslices="4" nframes="6" pixelwidth="0.16" pixelheight="0.16" voxeldepth="0.5" timeinterval="0.25" />
    <BasicSettings xstart="0" xend="31" ystart="0" yend="23" zstart="0" zend="3" tstart="0" tend="5" />
    <DetectorSettings DETECTOR_NAME="MANUAL_DETECTOR" RADIUS="0.3702431806259232" />
    <InitialSpotFilter feature="QUALITY" value="-1.0" isabove="true" />
    <SpotFilterCollection />
    <TrackerSettings TRACKER_NAME="MANUAL_TRACKER" />
    <TrackFilterCollection />
    <AnalyzerCollection>
      <SpotAnalyzers>
      </SpotAnalyzers>
      <EdgeAnalyzers>
        <Analyzer key="Directional change" />
        <Analyzer key="Edge speed" />
        <Analyzer key="Edge target" />
        <Analyzer key="Edge location" />
      </EdgeAnalyzers>
      <TrackAnalyzers>
        <Analyzer key="Branching analyzer" />
        <Analyzer key="Track duration" />
        <Analyzer key="Track index" />
        <Analyzer key="Track location" />
        <Analyzer key="Track speed" />
        <Analyzer key="Track quality" />
        <Analyzer key="Track motility analysis" />
      </TrackAnalyzers>
    </AnalyzerCollection>
  </Settings>
  <GUIState state="ConfigureViews" />
  <DisplaySettings />
</TrackMate>
