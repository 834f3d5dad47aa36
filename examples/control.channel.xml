<!DOCTYPE Channel SYSTEM "HistFactorySchema.dtd">
<Channel Name="control" InputFile="shapes.root" HistoPath="control">
  <Data HistoName="data_obs"/>
  <Sample Name="top" HistoName="top">
    <StatError Activate="True"/>
    <NormFactor Name="top_norm" Val="1" Low="0" High="5"/>
    <HistoSys Name="jets" HistoNameLow="top_jetsDown" HistoNameHigh="top_jetsUp"/>
  </Sample>
  <Sample Name="fakes" HistoName="fakes">
    <OverallSys Name="fake_rate" Low="0.7" High="1.4"/>
  </Sample>
</Channel>
