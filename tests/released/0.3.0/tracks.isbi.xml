<?xml version="1.0" encoding="UTF-8"?>
<root>
<TrackContestISBI2012 SNR="?" scenario="?" density="?" contrario="Contrario record: {&#34;version&#34;: &#34;0.3.0&#34;, &#34;settings&#34;: {&#34;epsilon&#34;: 1.0, &#34;note&#34;: &#34;a &#60;b&#62; &#38; \&#34;c\&#34; -- \u00b5&#34;}, &#34;estimates&#34;: {&#34;sigma&#34;: [1.5]}, &#34;shape&#34;: [4, 24, 32], &#34;frames&#34;: 6, &#34;area&#34;: null, &#34;channel&#34;: 1, &#34;channels&#34;: 2, &#34;calibration&#34;: {&#34;x&#34;: 0.16, &#34;y&#34;: 0.16, &#34;z&#34;: 0.5, &#34;t&#34;: 0.25, &#34;space_unit&#34;: &#34;um&#34;, &#34;time_unit&#34;: &#34;s&#34;, &#34;times&#34;: []}, &#34;notices&#34;: [&#34;A &#60;notice&#62;, in \u00b5m.&#34;]}">
  <particle nSpots="6" track="3">
    <detection t="0" x="22.366" y="12.454" z="0.809" />
    <detection t="1" x="9.617" y="9.722" z="0.05" />
    <detection t="2" x="27.574000000000005" y="2.859" z="2.738" />
    <detection t="3" x="11.092" y="14.885000000000002" z="2.188" />
    <detection t="4" x="18.423" y="22.936" z="2.448" />
    <detection t="5" x="7.042" y="15.834000000000001" z="2.189" />
  </particle>
  <particle nSpots="2" track="5">
    <detection t="2" x="28.955" y="15.423999999999998" z="1.82" />
    <detection t="3" x="17.717" y="14.154" z="1.631" />
  </particle>
  <particle nSpots="5" track="8">
    <detection t="0" x="16.286" y="6.893000000000001" z="0.123" />
    <detection t="1" x="15.061" y="0.651" z="2.44" />
    <detection t="3" x="9.978" y="8.825" z="2.805" />
    <detection t="4" x="10.475" y="22.559" z="0.008" />
    <detection t="5" x="19.319" y="8.945" z="0.527" />
  </particle>
  <particle nSpots="1" track="9">
    <detection t="4" x="12.14" y="15.767" z="2.572" />
  </particle>
</TrackContestISBI2012>
</root>
