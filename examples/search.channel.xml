<!DOCTYPE Channel SYSTEM "HistFactorySchema.dtd">
<Channel Name="search" InputFile="shapes.root" HistoPath="search">
  <Data HistoName="data_obs"/>
  <StatErrorConfig RelErrorThreshold="0.05" ConstraintType="Poisson"/>
  <Sample Name="signal" HistoName="signal600">
    <NormFactor Name="mu" Val="1" Low="0" High="10"/>
    <OverallSys Name="theory" Low="0.9" High="1.12"/>
  </Sample>
  <Sample Name="top" HistoName="top">
    <StatError Activate="True"/>
    <NormFactor Name="top_norm" Val="1" Low="0" High="5"/>
    <HistoSys Name="jets" HistoNameLow="top_jetsDown" HistoNameHigh="top_jetsUp"/>
  </Sample>
  <Sample Name="fakes" HistoName="fakes">
    <OverallSys Name="fake_rate" Low="0.7" High="1.4"/>
  </Sample>
</Channel>
