<draft><title>Embargoed: not for crawlers</title></draft>
