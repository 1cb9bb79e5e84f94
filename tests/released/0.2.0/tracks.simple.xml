<?xml version="1.0" encoding="UTF-8"?>
<Tracks nTracks="4" spaceUnits="&#181;m" frameInterval="0.25" timeUnits="sec" generationDateTime="Thu, 24 Dec 2026 10:35:12" contrario="Contrario record: {&#34;version&#34;: &#34;0.2.0&#34;, &#34;settings&#34;: {&#34;epsilon&#34;: 1.0, &#34;note&#34;: &#34;a &#60;b&#62; &#38; \&#34;c\&#34; -- \u00b5&#34;}, &#34;estimates&#34;: {&#34;sigma&#34;: [1.5]}, &#34;shape&#34;: [4, 24, 32], &#34;frames&#34;: 6, &#34;area&#34;: null, &#34;channel&#34;: 0, &#34;calibration&#34;: {&#34;x&#34;: 0.16, &#34;y&#34;: 0.16, &#34;z&#34;: 0.5, &#34;t&#34;: 0.25, &#34;space_unit&#34;: &#34;um&#34;, &#34;time_unit&#34;: &#34;s&#34;}}" from="Contrario 0.2.0">
  <particle nSpots="6" track="3">
    <detection t="0" x="3.57856" y="1.9926400000000002" z="0.4045" />
    <detection t="1" x="1.53872" y="1.55552" z="0.025" />
    <detection t="2" x="4.411840000000001" y="0.45744" z="1.369" />
    <detection t="3" x="1.77472" y="2.3816" z="1.094" />
    <detection t="4" x="2.9476799999999996" y="3.66976" z="1.224" />
    <detection t="5" x="1.12672" y="2.53344" z="1.0945" />
  </particle>
  <particle nSpots="2" track="5">
    <detection t="2" x="4.6328" y="2.46784" z="0.91" />
    <detection t="3" x="2.83472" y="2.26464" z="0.8155" />
  </particle>
  <particle nSpots="5" track="8">
    <detection t="0" x="2.60576" y="1.10288" z="0.0615" />
    <detection t="1" x="2.40976" y="0.10416" z="1.22" />
    <detection t="3" x="1.59648" y="1.412" z="1.4025" />
    <detection t="4" x="1.676" y="3.60944" z="0.004" />
    <detection t="5" x="3.09104" y="1.4312" z="0.2635" />
  </particle>
  <particle nSpots="1" track="9">
    <detection t="4" x="1.9424000000000001" y="2.52272" z="1.286" />
  </particle>
</Tracks>
