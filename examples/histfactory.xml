<!DOCTYPE Combination SYSTEM "HistFactorySchema.dtd">
<!-- An invented search as HistFactory XML, with the histograms of shapes.root. -->
<Combination OutputFilePrefix="results">
  <Input>search.channel.xml</Input>
  <Input>control.channel.xml</Input>
  <Measurement Name="search" Lumi="1" LumiRelErr="0.02">
    <POI>mu</POI>
  </Measurement>
</Combination>
